"""The twelve statements of Ding, Wei and Berry (arXiv 2312.01235), each with its machine-checked proof."""
