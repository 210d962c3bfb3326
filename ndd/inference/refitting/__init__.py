"""What happens when rows are left out: influence, and cross-validation."""
