"""From readings to what each element does. Pure numerics."""
