"""What builds the manual: the hooks of its site, and its pictures."""
