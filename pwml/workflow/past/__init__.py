"""Past studies: the table of their runs, and one of them reopened."""
