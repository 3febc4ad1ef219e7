"""The model: its parameters, presets, latent tree and closed-form expectations."""
