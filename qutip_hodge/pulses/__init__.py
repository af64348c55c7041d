"""What a control is; a pulse, and its form for QuTiP."""
