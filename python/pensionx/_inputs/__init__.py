"""Reading plan files, and the tables of data that they name."""
