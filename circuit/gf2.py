"""Polynomials over GF(2), held as the bits of an integer."""

import itertools
import math
from functools import cache, lru_cache


def characteristic(taps: tuple[int, ...]) -> int:
    """The polynomial of the recurrence b[n] = XOR of b[n - tap], taps in falling order."""
    return (1 << taps[0]) | sum(1 << (taps[0] - tap) for tap in taps)


def multiply(left: int, right: int, modulus: int) -> int:
    top, product = 1 << (modulus.bit_length() - 1), 0
    while right:
        if right & 1:
            product ^= left
        right >>= 1
        left <<= 1
        if left & top:
            left ^= modulus
    return product


def power(base: int, exponent: int, modulus: int) -> int:
    result = 1
    for digit in bin(exponent)[2:]:
        result = multiply(result, result, modulus)
        if digit == "1":
            result = multiply(result, base, modulus)
    return result


@lru_cache(maxsize=64)
def power_of_x(exponent: int, modulus: int) -> int:
    return power(2, exponent, modulus)


@cache
def period(taps: tuple[int, ...]) -> int | None:
    """The sequence's period if it is the same from every start and divides 2^n - 1, else None."""
    modulus, order = characteristic(taps), (1 << taps[0]) - 1
    if power_of_x(order, modulus) != 1:
        return None
    for prime in _prime_factors(order):
        while order % prime == 0 and power_of_x(order // prime, modulus) == 1:
            order //= prime
    return order


def is_maximal(taps: tuple[int, ...]) -> bool:
    return period(taps) == (1 << taps[0]) - 1


def maximal_taps(length: int) -> tuple[int, ...]:
    """Maximal taps for a register of this length: two if there are such, else four."""
    candidates = (
        (length, *others)
        for count in (1, 3)
        for others in itertools.combinations(range(length - 1, 0, -1), count)
    )
    return next(taps for taps in candidates if is_maximal(taps))


@cache
def _prime_factors(number: int) -> frozenset[int]:
    if number == 1:
        return frozenset()
    if _is_prime(number):
        return frozenset([number])
    divisor = _divisor(number)
    return _prime_factors(divisor) | _prime_factors(number // divisor)


def _is_prime(number: int) -> bool:
    """Miller-Rabin for an odd number; these bases decide everything below 2^64."""
    twos = ((number - 1) & (1 - number)).bit_length() - 1
    odd = (number - 1) >> twos
    return all(
        base % number == 0
        or pow(base, odd, number) == 1
        or any(pow(base, odd << k, number) == number - 1 for k in range(twos))
        for base in (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)
    )


def _divisor(number: int) -> int:
    """Pollard's rho."""
    shift = 0
    while True:
        shift, slow, fast, common = shift + 1, 3, 3, 1
        while common == 1:
            slow = (slow * slow + shift) % number
            fast = ((fast * fast + shift) ** 2 + shift) % number
            common = math.gcd(slow - fast, number)
        if common != number:
            return common
