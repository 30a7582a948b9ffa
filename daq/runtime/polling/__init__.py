"""Connects to instruments, real or simulated, and reads them on schedule."""
