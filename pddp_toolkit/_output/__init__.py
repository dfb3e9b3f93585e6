"""The files and tables that solutions and studies are saved as."""
