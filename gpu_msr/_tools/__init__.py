"""What the commands do: run a method, verify, crosscheck and bench, and their examples."""
