"""What may be wrong with a layout. No check changes what is read."""
