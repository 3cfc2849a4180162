"""The process that streams a span of the record as EDF+.

It takes a pickled `span_as_edf` call. It answers with a status and a length, and then the bytes.
"""

import contextlib
import pickle
import sys

from detector.errors import IctalError
from service.reading.worker import FRAME

if __name__ == "__main__":
    output, sys.stdout = sys.stdout.buffer, sys.stderr
    with contextlib.suppress(BrokenPipeError, KeyboardInterrupt):
        try:
            content = pickle.load(sys.stdin.buffer)()
        except IctalError as error:
            output.write(FRAME.pack(422, 0) + str(error).encode(errors="replace"))
        else:
            output.write(FRAME.pack(200, content.size))
            output.writelines(content)
