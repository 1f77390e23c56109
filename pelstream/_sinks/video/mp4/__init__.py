"""What MP4 and MOV need, beyond FFmpeg's muxer. They grow in fragments, and end as plain files."""
