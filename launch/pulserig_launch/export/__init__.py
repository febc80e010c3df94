"""Export a recording to other tools' formats, and import a MATLAB workspace as a recording."""
