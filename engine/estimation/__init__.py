"""The model under P: fitting it to prices, filtering its intensities, and scoring it."""
