"""The equations of one pipe, consumer and pump, for NumPy and CasADi alike."""
