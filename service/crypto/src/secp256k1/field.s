# Arithmetic modulo p = 2^256 - 0x1000003d1. All take the result's address in a0 and operands at a1 and a2, and leave
# any 256-bit form of the residue. They keep what does not fit in registers below sp: PolkaVM has no signals.

.option push
.option arch, +m

# (carry, sum) = sum + x * y. a0 is scratch in all of these.
.macro secp_first sum, x, y, carry
    mul a0, \x, \y
    add \sum, \sum, a0
    sltu a0, \sum, a0
    mulhu \carry, \x, \y
    add \carry, \carry, a0
.endm

# (carry, sum) = sum + x * y + carry.
.macro secp_next sum, x, y, carry
    add \sum, \sum, \carry
    sltu \carry, \sum, \carry
    mul a0, \x, \y
    add \sum, \sum, a0
    sltu a0, \sum, a0
    add \carry, \carry, a0
    mulhu a0, \x, \y
    add \carry, \carry, a0
.endm

# Adds the first operand times the second's word at `offset`. The lowest word is then final: it is put away, and
# its register becomes the highest.
.macro secp_row offset, r0, r1, r2, r3
    ld s1, \offset(a2)
    mul a0, t0, s1
    add \r0, \r0, a0
    sltu a0, \r0, a0
    .if \offset == 24
    mulhu a2, t0, s1
    add a2, a2, a0
    secp_next \r1, t1, s1, a2
    secp_next \r2, t2, s1, a2
    secp_next \r3, a1, s1, a2
    .else
    sd \r0, -48 + \offset(sp)
    mulhu \r0, t0, s1
    add \r0, \r0, a0
    secp_next \r1, t1, s1, \r0
    secp_next \r2, t2, s1, \r0
    secp_next \r3, a1, s1, \r0
    .endif
.endm

.macro secp_enter name
    function \name
    sd s0, -8(sp)
    sd s1, -16(sp)
    sd a0, -24(sp)
    ld t0, 0(a1)
    ld t1, 8(a1)
    ld t2, 16(a1)
    ld a1, 24(a1)
.endm

# Folds the eight words r0..r7 into four, twice over, stores them and returns.
.macro secp_leave name, r0, r1, r2, r3, r4, r5, r6, r7, fold
    li \fold, 0x1000003d1
    secp_first \r0, \r4, \fold, \r4
    secp_next \r1, \r5, \fold, \r4
    secp_next \r2, \r6, \fold, \r4
    secp_next \r3, \r7, \fold, \r4
    secp_first \r0, \r4, \fold, \r4
    add \r1, \r1, \r4
    bltu \r1, \r4, 2f
1:  ld a0, -24(sp)
    sd \r0, 0(a0)
    sd \r1, 8(a0)
    sd \r2, 16(a0)
    sd \r3, 24(a0)
    ld s0, -8(sp)
    ld s1, -16(sp)
    ret
2:  addi \r2, \r2, 1
    bnez \r2, 1b
    addi \r3, \r3, 1
    bnez \r3, 1b
    # It wrapped, so r1 is tiny and this carry stops there.
    add \r0, \r0, \fold
    sltu a0, \r0, \fold
    add \r1, \r1, a0
    j 1b
    .size \name, . - \name
.endm

secp_enter jam_rollup_secp256k1_mul
    ld s1, 0(a2)
    mul a0, t0, s1
    sd a0, -48(sp)
    mulhu a3, t0, s1
    secp_first a3, t1, s1, a4
    secp_first a4, t2, s1, a5
    secp_first a5, a1, s1, s0
    secp_row 8, a3, a4, a5, s0
    secp_row 16, a4, a5, s0, a3
    secp_row 24, a5, s0, a3, a4
    ld t0, -48(sp)
    ld t1, -40(sp)
    ld t2, -32(sp)
secp_leave jam_rollup_secp256k1_mul, t0, t1, t2, a5, s0, a3, a4, a2, a1

.macro secp_double high, low
    slli \high, \high, 1
    srli a0, \low, 63
    or \high, \high, a0
.endm

# (high, low) += x * x + t0, and x becomes the high word of that square plus the carry into it. The low word of a
# square is never all ones, so adding the one bit in t0 cannot wrap.
.macro secp_diagonal low, high, x
    mul a0, \x, \x
    add a0, a0, t0
    add \low, \low, a0
    sltu a0, \low, a0
    mulhu \x, \x, \x
    add \x, \x, a0
    add \high, \high, \x
.endm

secp_enter jam_rollup_secp256k1_square
    # The six mixed products go to words 1 to 6: a2, a3, a4, a5, s0, s1.
    mul a2, t0, t1
    mulhu a3, t0, t1
    secp_first a3, t0, t2, a4
    secp_first a4, t0, a1, a5
    secp_first a4, t1, t2, s0
    secp_next a5, t1, a1, s0
    secp_first s0, t2, a1, s1
    srli a0, s1, 63
    sd a0, -32(sp)
    secp_double s1, s0
    secp_double s0, a5
    secp_double a5, a4
    secp_double a4, a3
    secp_double a3, a2
    slli a2, a2, 1
    mul a0, t0, t0
    sd a0, -40(sp)
    mulhu t0, t0, t0
    add a2, a2, t0
    sltu t0, a2, t0
    secp_diagonal a3, a4, t1
    sltu t0, a4, t1
    secp_diagonal a5, s0, t2
    sltu t0, s0, t2
    ld t1, -32(sp)
    secp_diagonal s1, t1, a1
    ld t0, -40(sp)
secp_leave jam_rollup_secp256k1_square, t0, a2, a3, a4, a5, s0, s1, t1, t2

# word = the difference of the operands' words at `offset`, less the borrow t2.
.macro secp_subtract word, offset
    ld \word, \offset(a1)
    ld t0, \offset(a2)
    sltu t1, \word, t0
    sub \word, \word, t0
    sltu t0, \word, t2
    sub \word, \word, t2
    or t2, t0, t1
.endm

.macro secp_store
    sd a3, 0(a0)
    sd a4, 8(a0)
    sd a5, 16(a0)
    sd a1, 24(a0)
    ret
.endm

function jam_rollup_secp256k1_sub
    ld a3, 0(a1)
    ld t0, 0(a2)
    sltu t2, a3, t0
    sub a3, a3, t0
    secp_subtract a4, 8
    secp_subtract a5, 16
    secp_subtract a1, 24
    li t0, 0x1000003d1
    mul t0, t0, t2
    bltu a3, t0, 1f
    sub a3, a3, t0
    secp_store
1:  sub a3, a3, t0
    .irp word, a4, a5, a1
    seqz t1, \word
    sub \word, \word, t2
    and t2, t2, t1
    .endr
    # If it wrapped again, the lowest word is too large to borrow.
    mul t0, t0, t2
    sub a3, a3, t0
    secp_store
    .size jam_rollup_secp256k1_sub, . - jam_rollup_secp256k1_sub

.option pop
