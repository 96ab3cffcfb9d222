"""Reading tables, and writing results and plots."""
