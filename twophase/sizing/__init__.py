"""Phase two: a catalogue size for each new pipe."""
