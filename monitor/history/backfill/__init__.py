"""Past plays of references that were indexed after they aired."""
