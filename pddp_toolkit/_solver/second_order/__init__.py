"""The kernel of `published`: the paper's second-order DDP, in a trust region."""
