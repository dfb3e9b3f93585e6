"""Scripts that make files or numbers which the project keeps."""
