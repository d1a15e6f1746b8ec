"""Systems that are repaired and not replaced: Brown–Proschan, virtual age and the power law."""
