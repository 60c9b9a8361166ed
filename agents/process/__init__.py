"""What makes an agent a process: forking, sockets, framing and scheduling."""
