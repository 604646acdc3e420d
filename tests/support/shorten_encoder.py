"""Shorten streams that use every command. The errors are random, so only another decoder knows the audio."""

import numpy as np


def rice(value, bits):
    low = format(value & (1 << bits) - 1, f"0{bits}b") if bits else ""
    return "0" * (value >> bits) + "1" + low


def signed(value, bits):
    return rice(2 * ~value + 1 if value < 0 else 2 * value, bits + 1)


def number(value):
    return rice(value.bit_length(), 2) + rice(value, value.bit_length())


def pack(bits, version=2):
    bits += "0" * (-len(bits) % 32)
    return b"ajkg" + bytes([version]) + int(bits, 2).to_bytes(len(bits) // 8)


def header(kind, channels, size, order=0, means=0):
    return "".join(map(number, (kind, channels, size, order, means, 0)))


def plain_block(values):
    """With no running mean, DIFF0 holds the values themselves."""
    return rice(0, 2) + rice(4, 3) + "".join(signed(int(value), 4) for value in values)


def random_stream(seed, channels, version, means):
    """A 16-bit stream, and its number of frames."""
    random = np.random.default_rng(seed)
    size = 8
    frames = 0
    bits = header(5, channels, size, 3, means)
    for turn in range(40):
        if turn == 30:
            size = 5
            bits += rice(5, 2) + number(size)
        for _ in range(channels):
            if random.random() < 0.3:
                bits += rice(6, 2) + rice(int(random.integers(3)), 2)
            # The higher differences grow without bound, so each is followed by a fresh start.
            command = int(random.choice([1, 2, 3, 7] if turn % 2 else [0, 0, 7, 8]))
            bits += rice(command, 2)
            if command != 8:
                bits += rice(1, 3)
                if command == 7:
                    bits += rice(2, 2) + signed(4, 5) + signed(-3, 5)
                centre = 9 * (command == 0) * (-1) ** (turn // 10)
                bits += "".join(signed(int(error), 1) for error in centre + random.integers(-2, 3, size))
        frames += size
    return pack(bits + rice(4, 2), version), frames
