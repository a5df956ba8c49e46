"""The part that runs inside the simulator. It knows pins and beats, and nothing of decoding."""
