<?xml version="1.0"?>
<!-- Overfilling of a fuel tank, as Open-PSA event trees. The figures are invented. -->
<opsa-mef>
  <define-initiating-event name="overfill" event-tree="filling">
    <parameter name="overfills"/>
  </define-initiating-event>

  <define-event-tree name="filling">
    <define-functional-event name="trip"/>
    <define-sequence name="stopped"/>
    <define-sequence name="spill">
      <event-tree name="release"/>
    </define-sequence>
    <initial-state>
      <fork functional-event="trip">
        <path state="success">
          <collect-formula><not><gate name="no-trip"/></not></collect-formula>
          <sequence name="stopped"/>
        </path>
        <path state="failure">
          <collect-formula><gate name="no-trip"/></collect-formula>
          <sequence name="spill"/>
        </path>
      </fork>
    </initial-state>
  </define-event-tree>

  <define-event-tree name="release">
    <define-functional-event name="ignition"/>
    <define-functional-event name="foam"/>
    <define-sequence name="pool"/>
    <define-sequence name="small-fire"/>
    <define-sequence name="tank-fire"/>
    <define-branch name="fight-the-fire">
      <fork functional-event="foam">
        <path state="success">
          <collect-formula><not><gate name="no-foam"/></not></collect-formula>
          <sequence name="small-fire"/>
        </path>
        <path state="failure">
          <collect-formula><gate name="no-foam"/></collect-formula>
          <sequence name="tank-fire"/>
        </path>
      </fork>
    </define-branch>
    <initial-state>
      <fork functional-event="ignition">
        <path state="none">
          <collect-expression><float value="0.9"/></collect-expression>
          <sequence name="pool"/>
        </path>
        <path state="early">
          <collect-expression><float value="0.08"/></collect-expression>
          <branch name="fight-the-fire"/>
        </path>
        <path state="late">
          <collect-expression><float value="0.02"/></collect-expression>
          <set-house-event name="blast"><constant value="true"/></set-house-event>
          <branch name="fight-the-fire"/>
        </path>
      </fork>
    </initial-state>
  </define-event-tree>

  <define-consequence name="tank-lost">
    <initiating-event name="overfill"/>
    <sequence name="tank-fire"/>
  </define-consequence>

  <define-fault-tree name="barriers">
    <define-gate name="no-trip">
      <or><basic-event name="power"/><basic-event name="level-switch"/></or>
    </define-gate>
    <define-gate name="no-foam">
      <and>
        <or><basic-event name="power"/><basic-event name="foam-pump"/><house-event name="blast"/></or>
        <basic-event name="fire-brigade"/>
      </and>
    </define-gate>
  </define-fault-tree>

  <model-data>
    <define-parameter name="overfills" unit="years-1"><float value="0.2"/></define-parameter>
    <define-house-event name="blast"><constant value="false"/></define-house-event>
    <define-basic-event name="power"><float value="0.002"/></define-basic-event>
    <define-basic-event name="level-switch"><float value="0.01"/></define-basic-event>
    <define-basic-event name="foam-pump"><float value="0.05"/></define-basic-event>
    <define-basic-event name="fire-brigade"><float value="0.3"/></define-basic-event>
  </model-data>
</opsa-mef>
