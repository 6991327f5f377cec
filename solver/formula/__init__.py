"""Text to graph, graph to derivative, derivative to tape."""
