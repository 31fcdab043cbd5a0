# memcpy, memmove, memset, memcmp and bcmp for a machine where every instruction costs the same and a word may be
# unaligned. A ragged end is covered by words that overlap the ones before it.
# The linker folds each `li` into the branch that follows it.

.option push
.option arch, +m, +zbb

# Copies `words` words from `offset(from)` to `offset(to)`.
.macro copy words, offset, to, from
    .set .Lat, \offset
    .rept \words
    ld t0, .Lat(\from)
    sd t0, .Lat(\to)
    .set .Lat, .Lat + 8
    .endr
.endm

.macro fill words, offset, to
    .set .Lat, \offset
    .rept \words
    sd a1, .Lat(\to)
    .set .Lat, .Lat + 8
    .endr
.endm

# a0 = to, a1 = from, a2 = length. a4 and a5 are the two ends.
function memcpy
    add a4, a1, a2
    add a5, a0, a2
    li t0, 32
    bltu t0, a2, 4f
    li t0, 16
    bltu t0, a2, 3f
    li t0, 8
    bgeu a2, t0, 2f
    li t0, 4
    bgeu a2, t0, 1f
    beqz a2, 0f
    lbu t0, 0(a1)
    sb t0, 0(a0)
    li t0, 1
    beq a2, t0, 0f
    lhu t0, -2(a4)
    sh t0, -2(a5)
    ret
0:  ret
1:  lw t0, 0(a1)
    sw t0, 0(a0)
    lw t0, -4(a4)
    sw t0, -4(a5)
    ret
2:  copy 1, 0, a0, a1
    copy 1, -8, a5, a4
    ret
3:  copy 2, 0, a0, a1
    copy 2, -16, a5, a4
    ret
4:  li t0, 64
    bltu t0, a2, 5f
    copy 4, 0, a0, a1
    copy 4, -32, a5, a4
    ret
5:  mv a3, a0
    li t0, 256
    bgeu t0, a2, 7f
    addi t1, a4, -256
6:  copy 32, 0, a3, a1
    addi a1, a1, 256
    addi a3, a3, 256
    bltu a1, t1, 6b
7:  addi t1, a4, -64
    bgeu a1, t1, 9f
8:  copy 8, 0, a3, a1
    addi a1, a1, 64
    addi a3, a3, 64
    bltu a1, t1, 8b
    # At most 64 bytes are left.
9:  addi t1, a4, -32
    bgeu a1, t1, 10f
    copy 8, -64, a5, a4
    ret
10: copy 4, -32, a5, a4
    ret
.size memcpy, . - memcpy

function memmove
    sub t0, a0, a1
    bltu t0, a2, 4f
    sub t0, a1, a0
    bltu t0, a2, 0f
    tail memcpy
    # The target is lower: copy upwards.
0:  mv a3, a0
    add a4, a1, a2
    addi t1, a4, -64
    bltu t1, a1, 11f
1:  copy 8, 0, a3, a1
    addi a1, a1, 64
    addi a3, a3, 64
    bgeu t1, a1, 1b
11: addi t1, a4, -8
    bltu t1, a1, 2f
12: copy 1, 0, a3, a1
    addi a1, a1, 8
    addi a3, a3, 8
    bgeu t1, a1, 12b
2:  beq a1, a4, 8f
3:  lbu t0, 0(a1)
    sb t0, 0(a3)
    addi a1, a1, 1
    addi a3, a3, 1
    bne a1, a4, 3b
    ret
    # The target is higher: copy downwards.
4:  add a4, a1, a2
    add a5, a0, a2
    addi t1, a1, 64
    bltu a4, t1, 13f
5:  .irp at, -8, -16, -24, -32, -40, -48, -56, -64
    copy 1, \at, a5, a4
    .endr
    addi a4, a4, -64
    addi a5, a5, -64
    bgeu a4, t1, 5b
13: addi t1, a1, 8
    bltu a4, t1, 6f
14: copy 1, -8, a5, a4
    addi a4, a4, -8
    addi a5, a5, -8
    bgeu a4, t1, 14b
6:  beq a1, a4, 8f
7:  lbu t0, -1(a4)
    sb t0, -1(a5)
    addi a4, a4, -1
    addi a5, a5, -1
    bne a1, a4, 7b
    ret
8:  ret
.size memmove, . - memmove

# a0 = to, a1 = byte, a2 = length. a5 is the end.
function memset
    add a5, a0, a2
    beqz a1, 0f
    andi a1, a1, 0xff
    li t0, 0x0101010101010101
    mul a1, a1, t0
0:  li t0, 32
    bltu t0, a2, 5f
    li t0, 16
    bgeu a2, t0, 4f
    li t0, 8
    bgeu a2, t0, 3f
    li t0, 4
    bgeu a2, t0, 2f
    beqz a2, 1f
    sb a1, 0(a0)
    li t0, 1
    beq a2, t0, 1f
    sh a1, -2(a5)
    ret
1:  ret
2:  sw a1, 0(a0)
    sw a1, -4(a5)
    ret
3:  fill 1, 0, a0
    fill 1, -8, a5
    ret
4:  fill 2, 0, a0
    fill 2, -16, a5
    ret
5:  li t0, 64
    bltu t0, a2, 6f
    fill 4, 0, a0
    fill 4, -32, a5
    ret
6:  mv a3, a0
    li t0, 256
    bgeu t0, a2, 8f
    addi t1, a5, -256
7:  fill 32, 0, a3
    addi a3, a3, 256
    bltu a3, t1, 7b
8:  addi t1, a5, -64
    bgeu a3, t1, 10f
9:  fill 8, 0, a3
    addi a3, a3, 64
    bltu a3, t1, 9b
10: fill 8, -64, a5
    ret
.size memset, . - memset

.macro compare offset, left, right
    ld t0, \offset(\left)
    ld t1, \offset(\right)
    bne t0, t1, 9f
.endm

# a0, a1 = the two strings, a2 = length. a4 and a5 are their ends.
function memcmp
.globl bcmp
bcmp:
    add a4, a0, a2
    li t0, 8
    bltu a2, t0, 5f
    compare 0, a0, a1
    add a5, a1, a2
    li t0, 32
    bltu t0, a2, 2f
    li t0, 16
    bgeu t0, a2, 1f
    compare 8, a0, a1
    compare -16, a4, a5
    compare -8, a4, a5
    li a0, 0
    ret
1:  compare -8, a4, a5
    li a0, 0
    ret
    # The word at a0 is known to match.
2:  addi t2, a4, -40
    bgeu a0, t2, 4f
3:  compare 8, a0, a1
    compare 16, a0, a1
    compare 24, a0, a1
    compare 32, a0, a1
    addi a0, a0, 32
    addi a1, a1, 32
    bltu a0, t2, 3b
4:  compare -32, a4, a5
    compare -24, a4, a5
    compare -16, a4, a5
    compare -8, a4, a5
    li a0, 0
    ret
5:  beqz a2, 7f
6:  lbu t0, 0(a0)
    lbu t1, 0(a1)
    bne t0, t1, 8f
    addi a0, a0, 1
    addi a1, a1, 1
    bne a0, a4, 6b
    li a0, 0
    ret
7:  li a0, 0
    ret
8:  sub a0, t0, t1
    ret
    # The first byte that differs decides, and it is the lowest.
9:  rev8 t0, t0
    rev8 t1, t1
    sltu a0, t0, t1
    neg a0, a0
    ori a0, a0, 1
    ret
.size memcmp, . - memcmp

.purgem copy
.purgem fill
.purgem compare
.option pop
