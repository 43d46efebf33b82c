<?xml version="1.0"?>
<opsa-mef>
  <label>Two feed trains, with a delete term, a recovery rule and a maintenance alignment</label>
  <define-fault-tree name="feedwater">
    <define-gate name="no-feed">
      <and><gate name="train-a"/><gate name="train-b"/></and>
    </define-gate>
    <define-gate name="train-a">
      <or><basic-event name="pump-a"/><basic-event name="test-a"/><house-event name="a-in-overhaul"/></or>
    </define-gate>
    <define-gate name="train-b">
      <or><basic-event name="pump-b"/><basic-event name="test-b"/></or>
    </define-gate>
    <define-house-event name="a-in-overhaul"><constant value="false"/></define-house-event>
    <define-basic-event name="pump-a"><float value="0.02"/></define-basic-event>
    <define-basic-event name="pump-b"><float value="0.03"/></define-basic-event>
    <define-basic-event name="test-a"><float value="0.004"/></define-basic-event>
    <define-basic-event name="test-b"><float value="0.005"/></define-basic-event>
    <define-basic-event name="no-fire-water"><float value="0.1"/></define-basic-event>
  </define-fault-tree>

  <define-substitution name="one-test-at-a-time" type="delete-terms">
    <hypothesis><and><basic-event name="test-a"/><basic-event name="test-b"/></and></hypothesis>
    <target><constant value="false"/></target>
  </define-substitution>
  <define-substitution name="feed-from-the-fire-main" type="recovery-rule">
    <hypothesis><and><basic-event name="pump-a"/><basic-event name="pump-b"/></and></hypothesis>
    <target><basic-event name="no-fire-water"/></target>
  </define-substitution>

  <define-alignment name="year">
    <define-phase name="normal" time-fraction="0.98"/>
    <define-phase name="overhaul" time-fraction="0.02">
      <set-house-event name="a-in-overhaul"><constant value="true"/></set-house-event>
    </define-phase>
  </define-alignment>
</opsa-mef>
