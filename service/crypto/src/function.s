# Starts a global function in a section of its own, so that the linker can drop it if it is unused.
# Link-time optimisation joins all assembly into one unit, so each user ends with `.purgem function`.
.macro function name
    .section .text.\name, "ax", @progbits
    .globl \name
    .type \name, @function
    .p2align 1
\name:
.endm
