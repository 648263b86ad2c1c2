"""The sections of the page: what each shows, and its verdict in words."""
