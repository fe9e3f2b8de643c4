"""An Atari 2600 that draws no picture, and so runs the two cartridges many times faster."""
