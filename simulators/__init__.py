"""Motors, panels, radio field and meter, served on real sockets."""
