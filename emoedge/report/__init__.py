"""What is given out about one wearer: the printable report, their data and their features."""
