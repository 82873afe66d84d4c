"""Learned policies. Playing one needs only NumPy; training needs the extra `train`."""
