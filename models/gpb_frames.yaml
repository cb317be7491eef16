# Gravity Probe B's 15 coordinate frames, after Uematsu (1993), chapter 2. See docs/gpb.md.
# Each frame is a quaternion that takes components from C-0 to it, as the block `rotate` does.
version: 1
models:
  gpb_frames:
    doc: Gravity Probe B with its 15 frames recorded, and the signal made by exact rotations.
    extends: gpb
    duration: 1 day
    params:
      mass_trim: [0 deg, 0 deg, 0 deg] # the principal axes: 1-2-3 Euler angles from B-0
    blocks:
      celestial:
        type: gpb_celestial_frames
        inherit: true
        inclination: ${pi / 2 + inclination_offset}
        node: ${right_ascension + node_offset}
      star: {type: gpb_star_frames, inherit: true}
      body: {type: gpb_body_frames, telescope_null: "${telescope_null}", mass_trim: "${mass_trim}"}
      spin_in_a0:
        type: expression
        inputs: {s: rad}
        expr: ["s[0]", "s[1]", "sqrt(1 - s[0]**2 - s[1]**2)"]
      spin_in_c0: {type: rotate, inverse: true}
      spin_in_b0: {type: rotate}
      loop_angle:
        type: expression
        inputs: {s: "1", loop: rad}
        expr: >-
          asin(cos(loop[0]) * (s[1] * cos(loop[1] - ${(gyro < 3) * pi / 2})
          - s[0] * sin(loop[1] - ${(gyro < 3) * pi / 2}))
          + ${-1 if gyro < 3 else 1} * sin(loop[0]) * s[2])
        unit: rad
      in_arcsec: {type: expression, expr: angle, inputs: {angle: arcsec}, unit: arcsec}
    unwire: [spacecraft.angle -> readout.angle]
    wires:
      - sky.proper_shift -> star.proper_shift
      - sky.parallax_shift -> star.parallax_shift
      - sky.deflection_shift -> star.deflection_shift
      - sky.earth_velocity -> star.earth_velocity
      - sky.satellite -> star.satellite
      - sky.star -> star.apparent
      - spacecraft.commanded_roll -> star.commanded_roll
      - star.a5 -> body.a5
      - spacecraft.pointing_error -> body.pointing
      - spacecraft.true_roll -> body.roll
      - spacecraft.spin_direction -> spin_in_a0 -> spin_in_c0 -> spin_in_b0 -> loop_angle.s
      - star.a0 -> spin_in_c0.q
      - body.b0 -> spin_in_b0.q
      - spacecraft.loop_error -> loop_angle.loop
      - loop_angle -> in_arcsec -> readout.angle
    record:
      {a0: star.a0, a1: star.a1, a2: star.a2, a3: star.a3, a4: star.a4, a5: star.a5, a6: star.a6,
       b0: body.b0, b1: body.b1, b2: body.b2, b3: body.b3,
       c0: celestial.c0, c1: celestial.c1, c2: celestial.c2, c3: celestial.c3}

  gpb_celestial_frames:
    doc: Frames C-0 to C-3, which are barycentric, geocentric, orbital and Earth-fixed.
    params:
      start: 1987-09-02
      inclination: 90 deg
      node: 1.36980711901732
      inclination_rate: 0 deg/yr
      node_rate: 0 deg/yr
    outputs: {c0: equatorial, c1: equatorial, c2: orbital, c3: earth_fixed}
    blocks:
      equatorial: {type: constant, value: [0, 0, 0, 1]}
      orbit_angles: # to the node, up to the orbit's plane, then z to the node and y to the normal
        type: expression
        expr:
          - ${node} + ${node_rate} * t + pi / 2
          - pi / 2
          - ${inclination} + ${inclination_rate} * t
        unit: rad
      orbital: {type: convert_rotation, given: euler, axes: zxz}
      earth_fixed: {type: earth_rotation, start: "${start}"}
    wires: [orbit_angles -> orbital]

  gpb_star_frames:
    doc: Frames A-0 to A-6, whose z axes take in the star's apparent shifts one by one.
    params:
      right_ascension: 1.36980711901732
      declination: -0.143388494324956
      parallax: 2.5106 mas
      exact_aberration: false
    inputs:
      [proper_shift, parallax_shift, deflection_shift, earth_velocity, satellite, apparent,
       commanded_roll]
    outputs: {a0: catalogue, a1: to_a1, a2: to_a2, a3: to_a3, a4: to_a4, a5: to_a5, a6: rolled}
    blocks:
      place:
        type: constant
        value: ["${right_ascension}", "${pi / 2 - declination}", "${pi}"]
        unit: rad
      catalogue: {type: convert_rotation, given: euler, axes: zyz}
      velocity: {type: rotate}
      annual_aberration: {type: aberration, exact: "${exact_aberration}"}
      orbital_parallax: {type: parallax, angle: "${parallax}"}
      shift2: {type: add}
      shift3: {type: add}
      shift4: {type: add}
      shift5: {type: add}
      to_a1: {type: gpb_shifted_frame}
      to_a2: {type: gpb_shifted_frame}
      to_a3: {type: gpb_shifted_frame}
      to_a4: {type: gpb_shifted_frame}
      to_a5: {type: gpb_shifted_frame}
      roll: {type: expression, inputs: {psi: rad}, expr: [0, 0, sin(psi / 2), cos(psi / 2)]}
      rolled: {type: quaternion_product}
    wires:
      - place -> catalogue -> velocity.q
      - earth_velocity -> velocity -> annual_aberration -> shift3
      - proper_shift -> shift2 -> shift3 -> shift4
      - parallax_shift -> shift2
      - deflection_shift -> shift2
      - satellite -> orbital_parallax -> shift4
      - orbital_parallax -> shift5
      - apparent -> shift5
      - proper_shift -> to_a1.shift
      - shift2 -> to_a2.shift
      - shift3 -> to_a3.shift
      - shift4 -> to_a4.shift
      - shift5 -> to_a5.shift
      - catalogue -> to_a1.frame
      - catalogue -> to_a2.frame
      - catalogue -> to_a3.frame
      - catalogue -> to_a4.frame
      - catalogue -> to_a5.frame
      - commanded_roll -> roll -> rolled.a
      - to_a5 -> rolled.b

  gpb_shifted_frame:
    doc: Turns a frame the shortest way, so that its z axis gains the given x and y components.
    inputs: [shift, frame]
    outputs: {out: product}
    blocks:
      cosine: {type: expression, inputs: {a: rad}, expr: "sqrt(1 - a[0]**2 - a[1]**2)"}
      turn:
        type: expression
        inputs: {a: rad, c: "1"}
        expr: ["-a[1] / sqrt(2 + 2 * c)", "a[0] / sqrt(2 + 2 * c)", 0, sqrt(2 + 2 * c) / 2]
      product: {type: quaternion_product}
    wires: [shift -> cosine -> turn.c, shift -> turn.a, turn -> product.a, frame -> product.b]

  gpb_body_frames:
    doc: Frames B-0 to B-3, which are the quartz block's, assembly, control and principal axes.
    params:
      telescope_null: [0 arcsec, 0 arcsec]
      mass_trim: [0 deg, 0 deg, 0 deg]
    inputs: [a5, pointing, roll]
    outputs: {b0: quartz, b1: quartz, b2: control, b3: principal}
    blocks:
      angles:
        type: expression
        inputs: {point: rad, psi: rad}
        expr: ["point[1]", "point[0]", psi]
        unit: rad
      attitude: &turn {type: convert_rotation, given: euler, axes: xyz}
      control: {type: quaternion_product}
      null_angles:
        type: constant
        value: ["${telescope_null[1]}", "${telescope_null[0]}", 0]
        unit: rad
      null_turn: *turn
      null_undone: {type: quaternion_inverse}
      quartz: {type: quaternion_product}
      mass_angles: {type: constant, value: "${mass_trim}", unit: rad}
      mass_turn: *turn
      principal: {type: quaternion_product}
    wires:
      - pointing -> angles.point
      - roll -> angles.psi
      - angles -> attitude -> control.a
      - a5 -> control.b
      - null_angles -> null_turn -> null_undone -> quartz.a
      - control -> quartz.b
      - mass_angles -> mass_turn -> principal.a
      - quartz -> principal.b
