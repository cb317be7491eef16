"""The attitude filter against the same filter in plain numpy.

Both get the same 1200 s of magnetometer and probe readings at 10 Hz, and take four substeps a
sample. Ironbird's time includes checking the model and recording every output, but no compiling.
"""

from __future__ import annotations

import time

import numpy as np

import ironbird as ib
from ironbird.blocks import AttitudeFilter
from ironbird.testing import drive

PERIOD, SUBSTEPS = 0.1, 4
INERTIA = np.diag([0.04, 0.05, 0.06])
INVERSE = np.linalg.inv(INERTIA)
FIRST_SIGMAS = np.radians(5), 0.005, 1e-6
WALKS = 0, 1e-11, 1e-17
NOISES = 100e-9, 5e-3
EYE, EYE3 = np.eye(9), np.eye(3)


def skew(v):
    return np.array([[0, -v[2], v[1]], [v[2], 0, -v[0]], [-v[1], v[0], 0]])


def matrix(q):
    turn = skew(q[:3])
    return EYE3 - 2 * q[3] * turn + 2 * turn @ turn


def left_product(x, y, z, s):
    return np.array([[s, z, -y, x], [-z, s, x, y], [y, -x, s, z], [-x, -y, -z, s]])


def slope(x):
    q, w, n = x[:4], x[4:7], x[7:]
    spin = skew(w)
    turning = 0.5 * left_product(*w, 0) @ q
    return np.concatenate([turning, INVERSE @ (n - spin @ (INERTIA @ w)), -spin @ n])


def numpy_filter(magnetometer, electric, field, velocity, first_attitude, first_rate):
    """The quaternion, the sigmas and the NIS of each sample. All is in SI."""
    x = np.r_[first_attitude[0], first_rate[0], 0, 0, 0]
    P = np.diag(np.repeat(FIRST_SIGMAS, 3) ** 2)
    h = PERIOD / SUBSTEPS
    Q, R = h * np.diag(np.repeat(WALKS, 3)), np.diag(np.repeat(NOISES, 3) ** 2)
    F, H, T = np.zeros((9, 9)), np.zeros((6, 9)), np.eye(9)
    F[:3, 3:6], F[3:6, 6:] = EYE3, INVERSE
    measured, motional = np.hstack([magnetometer, electric]), np.cross(velocity, field)
    found = np.empty((len(field), 14))
    for k in range(len(field)):
        A = matrix(x[:4])
        b, e = A @ field[k], A @ motional[k]
        H[:3, :3], H[3:, :3] = skew(b), skew(e)
        miss = measured[k] - np.concatenate([b, e])
        S = H @ P @ H.T + R
        weight = np.linalg.inv(S)
        K = P @ H.T @ weight
        error, kept = K @ miss, EYE - K @ H
        turn = np.append(error[:3] / 2, 1)
        turn /= np.linalg.norm(turn)
        x[:4], T[:3, :3] = left_product(*turn) @ x[:4], matrix(turn)
        x[4:] += error[3:]
        P = T @ (kept @ P @ kept.T + K @ R @ K.T) @ T.T
        found[k, :4], found[k, 4:13], found[k, 13] = (
            x[:4],
            np.sqrt(P.diagonal()),
            miss @ weight @ miss,
        )
        for _ in range(SUBSTEPS):
            k1 = slope(x)
            k2 = slope(x + h / 2 * k1)
            k3 = slope(x + h / 2 * k2)
            later = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + slope(x + h * k3))
            later[:4] /= np.linalg.norm(later[:4])
            middle, x = (x + later) / 2, later
            w, spin = middle[4:7], skew(middle[4:7])
            F[:3, :3] = F[6:, 6:] = -spin
            F[3:6, 3:6] = INVERSE @ (skew(INERTIA @ w) - spin @ INERTIA)
            F[6:, 3:6] = skew(middle[7:])
            G = F * h
            transition = EYE + G @ (EYE + G @ (EYE + G @ (EYE + G / 4) / 3) / 2)
            P = transition @ P @ transition.T + Q
    return found[:, :4], found[:, 4:13], found[:, 13]


def ironbird_filter(compiled=True, **readings):
    block = AttitudeFilter(
        inertia=INERTIA,
        magnetometer_sigma=NOISES[0],
        electric_sigma=NOISES[1],
        attitude_sigma=FIRST_SIGMAS[0],
        rate_sigma=FIRST_SIGMAS[1],
        torque_sigma=FIRST_SIGMAS[2],
        rate_walk=WALKS[1],
        torque_walk=WALKS[2],
        max_step=PERIOD / SUBSTEPS,
    )
    out = drive(block, period=PERIOD, inputs=readings, compiled=compiled)
    return out.q, out.sigma, out.nis


def simulated_readings():
    # Neither filter here allows for these.
    exact = dict.fromkeys(("inertia_error", "bias_sigma", "bias_walk", "field_sigma"), 0)
    graph = ib.load("attitude_ekf", params={"case": 3, **exact})
    ends = {"magnetometer": "magnetometer", "electric": "probes", "field": "orbit.field"}
    ends |= {"velocity": "orbit.velocity", "first_attitude": "guess.q", "first_rate": "guess.w"}
    graph.record(**ends)
    result = ib.run(graph)
    to_si = {"nT": 1e-9}
    return {name: result[name].values * to_si.get(result[name].units, 1) for name in ends}


def timed(function, readings):
    started = time.perf_counter()
    outputs = function(**readings)
    return time.perf_counter() - started, outputs


def main() -> None:
    readings = simulated_readings()
    ironbird_filter(**readings)  # compiles
    times = sorted(timed(ironbird_filter, readings)[0] for _ in range(5))
    ours, (q, sigma, nis) = times[2], ironbird_filter(**readings)
    theirs, (their_q, their_sigma, their_nis) = timed(numpy_filter, readings)
    gaps = abs(q - their_q).max(), abs(sigma / their_sigma - 1).max(), abs(nis - their_nis).max()
    if not (gaps[0] < 1e-8 and gaps[1] < 1e-5 and gaps[2] < 1e-3):
        raise SystemExit(f"the filters disagree in the quaternion, the sigmas or the NIS: {gaps}")
    each = 1e6 / len(q)
    print(f"{len(q)} samples; the quaternions agree to {gaps[0]:.1g}")
    print(f"a sample takes {ours * each:.1f} us in Ironbird and {theirs * each:.0f} us in numpy")
    print(f"attitude filter against numpy: {theirs / ours:.0f} times")


if __name__ == "__main__":
    main()
