//! Tests of per_frame_data.
