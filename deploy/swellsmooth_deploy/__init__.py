"""What goes on the controller: the Linux bundle and the C sources."""
