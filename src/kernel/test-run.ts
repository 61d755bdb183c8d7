import { must } from './failure.js';
import { native, offThread, options, type Pointer } from './libbpf.js';

/** Offsets in `struct bpf_test_run_opts`. */
const [DATA_IN, DATA_SIZE_IN, DATA_SIZE_OUT, RETVAL, REPEAT, DURATION, OPTIONS_SIZE] = [8, 24, 28, 56, 60, 64, 80];

/** Runs a program on a packet with BPF_PROG_TEST_RUN. Nothing is transmitted. */
export class TestRun {
  /** The packet goes here. */
  readonly packet: Uint8Array;
  private readonly options = options(OPTIONS_SIZE);
  private readonly pointer: Pointer;
  private readonly call = native().testRun;

  constructor(
    private readonly programFd: number,
    capacity: number,
  ) {
    this.packet = new Uint8Array(new ArrayBuffer(capacity));
    this.options.writeBigUInt64LE(native().address(this.packet), DATA_IN);
    this.pointer = native().address(this.options);
  }

  /** What the program returns for the first `length` bytes. */
  once(length: number): number {
    this.options.writeUInt32LE(length, DATA_SIZE_IN);
    return this.outcome(this.call(this.programFd, this.pointer));
  }

  /** Runs it many times on a worker thread. Returns what the last run returned. */
  async repeat(length: number, times: number): Promise<number> {
    this.options.writeUInt32LE(length, DATA_SIZE_IN);
    this.options.writeUInt32LE(times, REPEAT);
    const result = await offThread(this.call, this.programFd, this.pointer);
    this.options.writeUInt32LE(0, REPEAT);
    return this.outcome(result);
  }

  /** The kernel's own timing of the last call: the mean for one run, in whole nanoseconds. */
  get duration(): number {
    return this.options.readUInt32LE(DURATION);
  }

  private outcome(result: number): number {
    must('run the XDP program', result);
    // libbpf stores the packet's length here, and the next run would take it for a limit.
    this.options.writeUInt32LE(0, DATA_SIZE_OUT);
    return this.options.readUInt32LE(RETVAL);
  }
}
