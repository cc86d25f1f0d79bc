"""What a design costs and earns: each item declared once, and the prices that optimisers see."""
