"""A strict SCPI meter on a socket."""
