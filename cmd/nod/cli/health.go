package cli

import (
	"context"
	"fmt"
)

// healthCommand is for images that have no curl.
type healthCommand struct {
	URL string `env:"NOD_URL" default:"http://localhost:8080" help:"The node to ask."`
}

// Run fails unless the node says that it is ready.
func (h *healthCommand) Run(ctx context.Context) error {
	node, err := connect(completeURL(h.URL))
	if err == nil {
		err = node.Ready(ctx)
	}
	if err == nil {
		_, err = fmt.Println("ready")
	}
	return explain(err)
}
