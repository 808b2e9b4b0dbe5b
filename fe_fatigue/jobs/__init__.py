"""Job files: analyses that are written in TOML, or made from the flags of the command line.

``file`` checks a job's keys, and ``job`` builds its model, events and materials and runs it. ``tailor`` designs a
shaker test from a job, and ``template`` writes a first job for a result file.
"""
