"""What is wanted of a surface, posed for the solver as points and masks."""
