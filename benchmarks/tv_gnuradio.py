"""The classic link, from GNU Radio's own blocks. `benchmarks.tv_classic` runs it in the system's Python.

send SAMPLES_PER_SYMBOL PAYLOAD_BYTES PAYLOADS IQ
receive SAMPLES_PER_SYMBOL IQ BITS PAYLOADS      prints its CPU time in seconds
"""

import sys
import time

from gnuradio import blocks, digital, gr
from gnuradio.filter import fir_filter_ccf, firdes

ACCESS_CODE = f"{0xE15AE893:032b}"
SCRAMBLER = (0x8A, 0x7F, 7)
ROLL_OFF = 0.25
FLL, TIMING, COSTAS = 0.002, 0.005, 0.02
FILTERS = 32
POINTS = [0.707 + 0.707j, -0.707 + 0.707j, -0.707 - 0.707j, 0.707 - 0.707j]
CONSTELLATION = digital.constellation_rect(POINTS, [0, 1, 2, 3], 4, 2, 2, 1, 1).base()


def send(samples_per_symbol, payload_bytes, payloads, iq):
    graph, length = gr.top_block(), int(payload_bytes)
    head = b"\x55" * 32 + int(ACCESS_CODE, 2).to_bytes(4, "big") + 2 * (length + 4).to_bytes(2, "big")
    frames = blocks.stream_mux(1, [len(head), length + 4])
    graph.connect(blocks.vector_source_b(list(head), True), (frames, 0))
    graph.connect(
        blocks.file_source(1, payloads),
        blocks.stream_to_tagged_stream(1, 1, length, "length"),
        digital.crc32_bb(False, "length"),
        (frames, 1),
    )
    graph.connect(
        frames,
        blocks.unpack_k_bits_bb(8),
        digital.scrambler_bb(*SCRAMBLER),
        blocks.pack_k_bits_bb(8),
        digital.generic_mod(CONSTELLATION, True, int(samples_per_symbol), True, ROLL_OFF),
        blocks.file_sink(gr.sizeof_gr_complex, iq),
    )
    graph.run()


def receive(samples_per_symbol, iq, bits, payloads):
    graph, sps = gr.top_block(), int(samples_per_symbol)
    front = [blocks.file_source(gr.sizeof_gr_complex, iq)]
    if sps > 4:
        # The loops are far faster, and better, at four samples a symbol.
        front.append(fir_filter_ccf(sps // 4, firdes.low_pass(1, sps, 1.2, 0.8)))
        sps = 4
    taps = firdes.root_raised_cosine(FILTERS, FILTERS * sps, 1.0, ROLL_OFF, 11 * sps * FILTERS)
    unpacked = blocks.unpack_k_bits_bb(2)
    graph.connect(
        *front,
        digital.fll_band_edge_cc(sps, ROLL_OFF, 45, FLL),
        digital.pfb_clock_sync_ccf(sps, TIMING, taps, FILTERS, FILTERS / 2, 1.5, 1),
        digital.costas_loop_cc(COSTAS, 4),
        digital.constellation_decoder_cb(CONSTELLATION),
        digital.diff_decoder_bb(4),
        unpacked,
        digital.descrambler_bb(*SCRAMBLER),
        digital.correlate_access_code_bb_ts(ACCESS_CODE, 0, "length"),
        blocks.repack_bits_bb(1, 8, "length", False, gr.GR_MSB_FIRST),
        digital.crc32_bb(True, "length"),
        blocks.file_sink(1, payloads),
    )
    graph.connect(unpacked, blocks.file_sink(1, bits))
    began = time.process_time()
    graph.run()
    print(time.process_time() - began)


if __name__ == "__main__":
    {"send": send, "receive": receive}[sys.argv[1]](*sys.argv[2:])
