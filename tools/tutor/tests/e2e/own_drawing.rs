//! Tests of own_drawing.
