"""What several families of blocks share. It holds no block."""
