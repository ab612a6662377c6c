"""The one way in for each kind of file that users write, and the one way out."""
