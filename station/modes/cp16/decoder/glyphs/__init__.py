"""From pixel LLRs to characters: fonts, the garbage model and the language model."""
