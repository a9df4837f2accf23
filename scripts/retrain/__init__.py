"""Making the shipped networks again, from the listed pictures and a fixed seed."""
