"""`nearflock fit`: observe particles, match equations to them, and test them on other ones."""
