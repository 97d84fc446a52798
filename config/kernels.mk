# Flags of the compute kernels

# Only these files use more than the baseline instruction set, and they run only on processors that have it
$(BUILD)/obj/src/sys/kernels/%.o: KERNEL_FLAGS = -fno-math-errno -fno-trapping-math -ffp-contract=fast
$(BUILD)/obj/src/sys/kernels/avx2.o: ISA_FLAGS = -mavx2 -mfma -mtune=haswell
$(BUILD)/obj/src/sys/kernels/avx512.o: ISA_FLAGS = -mavx512f -mavx512dq -mavx512vl -mavx512bw -mfma -mtune=skylake-avx512 -mprefer-vector-width=512
