"""What every package needs: errors, options, turns, text, safe writes, threads and kernels."""
