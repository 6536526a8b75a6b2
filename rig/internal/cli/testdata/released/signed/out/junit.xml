<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="wirecert" tests="1" failures="1" errors="0" time="0.360">
  <testsuite name="Hall lamp" tests="1" failures="1" errors="0" skipped="0" time="0.360" timestamp="2026-12-21T09:06:23">
    <properties>
      <property name="outcome" value="not-certified"></property>
      <property name="reason" value="it breaks WBTV-SUM-2"></property>
      <property name="protocol" value="wbtv"></property>
      <property name="bench" value="simulated"></property>
      <property name="seed" value="1"></property>
      <property name="wirecert" value="devel"></property>
    </properties>
    <testcase name="wbtv/checksum/swapped-bytes [WBTV-SUM-2] drops a frame whose checksum bytes are swapped" classname="Hall lamp.checksum" time="0.360">
      <failure message="fail: expected no answer to a frame with its checksum bytes swapped, &#34;!wc/echo~lkLIx\n&#34;; observed the answer &#34;!wc/back~lkL ;\n&#34;">Requirement: WBTV-SUM-2 (MUST) The device discards a frame with either checksum byte wrong, or with the two swapped.&#xA;Expected:    no answer to a frame with its checksum bytes swapped, &#34;!wc/echo~lkLIx\n&#34;&#xA;Observed:    the answer &#34;!wc/back~lkL ;\n&#34;&#xA;Trace:       out/traces/wbtv_checksum_swapped-bytes.txt&#xA;   0.183408 rig &gt; &#34;!wc/echo~ctZ}W\n&#34; (marker)&#xA;   0.201632 dev &lt; &#34;!wc/back~ctZ%I\n&#34;&#xA;   0.219289 rig &gt; &#34;!wc/echo~uk4{:\n&#34; (marker)&#xA;   0.236518 dev &lt; &#34;!wc/back~uk4#,\n&#34;&#xA;   0.254174 rig &gt; &#34;!wc/echo~lnK}K\n&#34; (marker)&#xA;   0.271756 dev &lt; &#34;!wc/back~lnK%=\n&#34;&#xA;   0.289412 rig &gt; &#34;!wc/echo~lkLIx\n&#34; (a frame with its checksum bytes swapped)&#xA;   0.307751 dev &lt; &#34;!wc/back~lkL ;\n&#34;&#xA;   0.325407 rig &gt; &#34;!wc/echo~yDuzX\n&#34; (marker)&#xA;   0.344845 dev &lt; &#34;!wc/back~yDu\&#34;J\n&#34;&#xA;Replay:      wirecert certify lamp.toml --seed 1 --only wbtv/checksum/swapped-bytes --out out/replay</failure>
      <system-out>[[ATTACHMENT|out/traces/wbtv_checksum_swapped-bytes.txt]]&#xA;[[ATTACHMENT|out/traces/wbtv_checksum_swapped-bytes.vcd]]</system-out>
    </testcase>
  </testsuite>
</testsuites>
