"""One batched tree, and the rules that steer it."""
