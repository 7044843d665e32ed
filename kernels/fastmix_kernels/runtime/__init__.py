"""What kernels are built on: the compiler and its cache, the vector type, slots and missing values."""
