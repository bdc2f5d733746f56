"""NLP solvers behind one interface, `base.Backend`. `registry.backend` finds one by name."""
