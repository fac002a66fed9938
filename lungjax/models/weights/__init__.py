"""Loading of pretrained weights."""
