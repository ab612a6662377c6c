def beside_the_angle(warnings):
    """The paper's source stands 65° from the normal, which always gets its own warning."""
    (steep,) = (line for line in warnings if "wave arrives 65°" in line)
    return [line for line in warnings if line != steep]
