"""The C++ kernels. Private: call them through the packages that wrap them."""
