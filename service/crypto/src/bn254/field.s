# Sums of products modulo BN254's p, in Montgomery's form: (x[0] * y[0] + .. + x[N-1] * y[N-1]) / 2^256.
# a0 is the result's address; a1 and a2 point at N reduced elements each. The result is reduced.
#
# Each of four rounds adds every x times one word of its y, then a multiple of p that clears the lowest word. Between
# rounds the sum is under (N + 1) * p, and p is 0.19 * 2^256, so five words hold it unless N is 6.
# t0 is the word that multiplies; t1 and a0 are scratch; t2 is a carry. Saved registers go below sp.

.option push
.option arch, +m

.set .Lbn_p0, 0x3c208c16d87cfd47
.set .Lbn_p1, 0x97816a916871ca8d
.set .Lbn_p2, 0xb85045b68181585d
.set .Lbn_p3, 0x30644e72e131a029
.set .Lbn_negated_inverse, 0x87d20782e4866389

# (carry, sum) = sum + t1 * t0.
.macro bn_first sum, carry
    mul a0, t1, t0
    mulhu t1, t1, t0
    add \sum, \sum, a0
    sltu \carry, \sum, a0
    add \carry, \carry, t1
.endm

# (carry, sum) = sum + t1 * t0 + carry.
.macro bn_next sum, carry
    add \sum, \sum, \carry
    sltu \carry, \sum, \carry
    mul a0, t1, t0
    mulhu t1, t1, t0
    add \sum, \sum, a0
    sltu a0, \sum, a0
    add \carry, \carry, a0
    add \carry, \carry, t1
.endm

# (carry, r3..r0) = r3..r0 + x[term] * (a word of y[term]). The first row of all has nothing to add to.
.macro bn_row term, word, r0, r1, r2, r3, carry
    ld t0, 32 * \term + 8 * \word(a2)
    ld t1, 32 * \term(a1)
    .if \term + \word == 0
    mul \r0, t1, t0
    mulhu \r1, t1, t0
    ld t1, 8(a1)
    bn_first \r1, \r2
    ld t1, 16(a1)
    bn_first \r2, \r3
    ld t1, 24(a1)
    bn_first \r3, \carry
    .else
    bn_first \r0, \carry
    ld t1, 32 * \term + 8(a1)
    bn_next \r1, \carry
    ld t1, 32 * \term + 16(a1)
    bn_next \r2, \carry
    ld t1, 32 * \term + 24(a1)
    bn_next \r3, \carry
    .endif
.endm

# Leaves the sum in r4..r1. With six terms there is a bit above them, in r0.
.macro bn_round terms, word, r0, r1, r2, r3, r4
    .irp term, 0, 1, 2, 3, 4, 5
    .if \term == 0 && (\terms < 6 || \word == 0)
    bn_row \term, \word, \r0, \r1, \r2, \r3, \r4
    .elseif \term < \terms
    bn_row \term, \word, \r0, \r1, \r2, \r3, t2
    add \r4, \r4, t2
    .endif
    .endr
    .if \terms == 6 && \word < 3
    sltu t2, \r4, t2
    .endif
    li t1, .Lbn_negated_inverse
    mul t0, \r0, t1
    li t1, .Lbn_p0
    mulhu t1, t1, t0
    snez \r0, \r0
    add \r0, \r0, t1
    li t1, .Lbn_p1
    bn_next \r1, \r0
    li t1, .Lbn_p2
    bn_next \r2, \r0
    li t1, .Lbn_p3
    bn_next \r3, \r0
    add \r4, \r4, \r0
    .if \terms == 6 && \word < 3
    sltu \r0, \r4, \r0
    add \r0, \r0, t2
    .endif
.endm

# word -= limb + t2, and t2 is the borrow.
.macro bn_subtract word, limb
    li t1, \limb
    add t1, t1, t2
    sltu t2, \word, t1
    sub \word, \word, t1
.endm

.macro bn_return r0, r1, r2, r3, saved
    .if \saved
    ld a0, -24(sp)
    .endif
    sd \r0, 0(a0)
    sd \r1, 8(a0)
    sd \r2, 16(a0)
    sd \r3, 24(a0)
    .if \saved
    ld s0, -8(sp)
    ld s1, -16(sp)
    .endif
    ret
.endm

# Subtracts p until r3..r0 is less, and returns that. The highest word nearly always decides.
.macro bn_reduce r0, r1, r2, r3, saved
    li t0, .Lbn_p3
    bgeu \r3, t0, 2f
1:  bn_return \r0, \r1, \r2, \r3, \saved
2:  bne \r3, t0, 3f
    li t1, .Lbn_p2
    bltu \r2, t1, 1b
    bne \r2, t1, 3f
    li t1, .Lbn_p1
    bltu \r1, t1, 1b
    bne \r1, t1, 3f
    li t1, .Lbn_p0
    bltu \r0, t1, 1b
3:  li t1, .Lbn_p0
    sltu t2, \r0, t1
    sub \r0, \r0, t1
    bn_subtract \r1, .Lbn_p1
    bn_subtract \r2, .Lbn_p2
    sub \r3, \r3, t2
    sub \r3, \r3, t0
    bltu \r3, t0, 1b
    j 2b
.endm

.macro bn_dot name, terms
    function \name
    sd s0, -8(sp)
    sd s1, -16(sp)
    sd a0, -24(sp)
    bn_round \terms, 0, a3, a4, a5, s0, s1
    bn_round \terms, 1, a4, a5, s0, s1, a3
    bn_round \terms, 2, a5, s0, s1, a3, a4
    bn_round \terms, 3, s0, s1, a3, a4, a5
    bn_reduce s1, a3, a4, a5, 1
    .size \name, . - \name
.endm

bn_dot jam_rollup_bn254_dot1, 1
bn_dot jam_rollup_bn254_dot2, 2
bn_dot jam_rollup_bn254_dot4, 4
bn_dot jam_rollup_bn254_dot6, 6

.macro bn_load word, offset
    ld \word, \offset(a1)
    ld t0, \offset(a2)
.endm

# The sum and the difference of the reduced elements at a1 and a2. t2 is the carry or the borrow.
function jam_rollup_bn254_add
    bn_load a3, 0
    add a3, a3, t0
    sltu t2, a3, t0
    .macro bn_add_words word, offset
    bn_load \word, \offset
    add \word, \word, t0
    sltu t0, \word, t0
    add \word, \word, t2
    sltu t2, \word, t2
    or t2, t2, t0
    .endm
    bn_add_words a4, 8
    bn_add_words a5, 16
    bn_load a1, 24
    add a1, a1, t0
    add a1, a1, t2
    bn_reduce a3, a4, a5, a1, 0
    .size jam_rollup_bn254_add, . - jam_rollup_bn254_add

function jam_rollup_bn254_sub
    bn_load a3, 0
    sltu t2, a3, t0
    sub a3, a3, t0
    .macro bn_subtract_words word, offset
    bn_load \word, \offset
    sltu t1, \word, t0
    sub \word, \word, t0
    sltu t0, \word, t2
    sub \word, \word, t2
    or t2, t0, t1
    .endm
    bn_subtract_words a4, 8
    bn_subtract_words a5, 16
    bn_load a1, 24
    sub a1, a1, t0
    sub a1, a1, t2
    bltz a1, 1f
    bn_return a3, a4, a5, a1, 0
1:  li t1, .Lbn_p0
    add a3, a3, t1
    sltu t2, a3, t1
    .macro bn_add_limb word, limb
    li t1, \limb
    add t1, t1, t2
    add \word, \word, t1
    sltu t2, \word, t1
    .endm
    bn_add_limb a4, .Lbn_p1
    bn_add_limb a5, .Lbn_p2
    li t1, .Lbn_p3
    add t1, t1, t2
    add a1, a1, t1
    bn_return a3, a4, a5, a1, 0
    .size jam_rollup_bn254_sub, . - jam_rollup_bn254_sub

.option pop
