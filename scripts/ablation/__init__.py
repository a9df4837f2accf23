"""The paper's ablations, and each network against its classical stand-in."""
