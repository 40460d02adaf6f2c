package faults

import (
	"testing"

	"github.com/permsync/permsync/e2e/churn"
	"github.com/permsync/permsync/e2e/rig"
)

func TestThirtyFaultsLoseNothing(t *testing.T) {
	c := churn.New(rig.New(t), 1)
	c.Batter(30, c.LimitFiles)
}
