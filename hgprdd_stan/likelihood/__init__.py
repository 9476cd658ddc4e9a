"""The numerics of the model: bases, compression, Gaussian algebra and gradients."""
