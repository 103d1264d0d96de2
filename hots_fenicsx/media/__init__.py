"""Laws of temperature, tensors, and the medium that a material and a homogenized cell both are."""
