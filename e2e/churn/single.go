package churn

import (
	"time"

	"github.com/permsync/permsync/e2e/rig"
)

// Batter runs one instance through so many faults. fillDisk makes every write to
// the instance's data folder fail until the function that it returns is called.
func (c *Churn) Batter(faults int, fillDisk func(*rig.Process) (free func())) {
	c.T.Helper()
	instance := c.Start()
	c.Begin()
	tally := map[string]int{}
	for i := range faults {
		var fault string
		switch dice := c.Random.IntN(10); {
		case i%50 == 7:
			fault = "full disk"
			c.withFullDisk(instance, fillDisk)
		case dice == 0:
			fault = "kill -9 during a write"
			c.DuringWrite(instance.Kill)
			instance = c.Start()
		case dice == 1:
			fault = "kill -9 at a random moment"
			instance.Kill()
			starting := c.Launch(rig.Launch{Args: []string{"run"}})
			<-time.After(time.Duration(c.Random.IntN(400)) * time.Millisecond) // the moment is the input
			starting.Kill()
			instance = c.Start()
		default:
			fault = c.DisturbNetwork()
		}
		tally[fault]++
		c.AwaitWrite()
	}
	c.T.Logf("faults: %v", tally)
	c.Verify()
	instance.Stop()
}

func (c *Churn) withFullDisk(instance *rig.Process, fillDisk func(*rig.Process) (free func())) {
	c.T.Helper()
	const message = "nothing will be changed until there is space"
	before := instance.Logged(message)
	free := fillDisk(instance)
	instance.Await("the full disk is noticed", func() bool { return instance.Logged(message) > before })
	free()
	instance.AwaitReady(c.Metrics)
}
