"""The CP16 decoder on other people's senders, each drawn at random and read with no hints.

python -m benchmarks.decoder_others [CASE ...] [--seed N] [--characters N]
"""

import numpy as np

from benchmarks.decoder_options import parsed, parser_for, read_by
from tests.support.signals import scenes
from tests.support.signals.other_cases import CASES


def trials(name, seed, characters):
    """What was sent, and the audio, one scene at a time."""
    count = 0
    for number, text in enumerate(scenes.chatter(np.random.default_rng([seed, list(CASES).index(name)]))):
        if count >= characters:
            return
        rng = np.random.default_rng([seed, list(CASES).index(name), number])
        sent = CASES[name][1](rng, text)
        count += sum(len(each.text) for each in sent)
        yield sent, scenes.on_air(sent, rng, 8)


def main():
    parser = parser_for(__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    arguments = parsed(parser)
    for name in arguments.cases:
        totals, sent_count, read_count = np.zeros(4, int), 0, 0
        for sent, audio in trials(name, arguments.seed, arguments.characters):
            messages = read_by(arguments.checkout, audio)
            totals += scenes.tally(sent, messages)
            sent_count, read_count = sent_count + len(sent), read_count + len(messages)
        print(
            f"{CASES[name][0]}: {scenes.in_words(totals)}; {read_count} records for {sent_count} sent",
            flush=True,
        )


if __name__ == "__main__":
    main()
