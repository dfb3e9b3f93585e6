"""The method as Sidhoum and Oguri (2026) published it, with its second-order sweep."""
