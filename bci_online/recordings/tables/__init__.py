"""Recordings saved as text: the table itself, and what each program puts in its columns."""
