"""The methods, one to a file: a problem goes in, and frozen results come out."""
